<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dimensions>
    <dimension><name>Berth</name></dimension>
  </dimensions>
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Kind</name>
        <representation>HLAoctet</representation>
        <enumerator><name>Sail</name><value>1</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
    <fixedRecordDataTypes>
      <fixedRecordData><name>Nothing</name><encoding>HLAfixedRecord</encoding></fixedRecordData>
    </fixedRecordDataTypes>
    <variantRecordDataTypes>
      <variantRecordData>
        <name>Rigging</name>
        <discriminant>Kind</discriminant>
        <dataType>Kind</dataType>
        <encoding>HLAvariantRecord</encoding>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
</objectModel>
