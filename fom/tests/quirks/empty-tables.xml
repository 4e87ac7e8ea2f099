<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <interactions/>
  <dimensions/>
  <updateRates/>
  <dataTypes>
    <simpleDataTypes>
      <simpleData><name>Knots</name><representation>HLAfloat32BE</representation></simpleData>
    </simpleDataTypes>
    <arrayDataTypes/>
  </dataTypes>
</objectModel>
