<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>HLAorderType</name>
        <representation>HLAinteger32BE</representation>
        <enumerator><name>Receive</name><value>0</value></enumerator>
        <enumerator><name>TimeStamp</name><value>1</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
    <simpleDataTypes>
      <simpleData>
        <name>HLAnormalizedFederateHandle</name>
        <representation>HLAinteger32BE</representation>
      </simpleData>
    </simpleDataTypes>
  </dataTypes>
</objectModel>
