<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Rank</name>
        <representation>HLAoctet</representation>
        <enumerator><name>Boy</name><value>9</value></enumerator>
        <enumerator><name>Hand</name><value>1</value></enumerator>
        <enumerator><name>Mate</name><value>5</value></enumerator>
        <enumerator><name>Cook</name><value>2</value></enumerator>
        <enumerator><name>Master</name><value>3</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
    <variantRecordDataTypes>
      <variantRecordData>
        <name>Pay</name>
        <discriminant>Kind</discriminant>
        <dataType>Rank</dataType>
        <encoding>HLAvariantRecord</encoding>
        <alternative>
          <enumerator>[Boy .. Mate], Master</enumerator>
          <dataType>HLAoctet</dataType>
        </alternative>
        <alternative>
          <enumerator>HLAother</enumerator>
          <dataType>HLAASCIIchar</dataType>
        </alternative>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
</objectModel>
